"""The table of tasks and layers."""
