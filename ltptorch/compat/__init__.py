"""The interfaces of other toolkits, over the same modules."""
