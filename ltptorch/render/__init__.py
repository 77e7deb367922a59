"""Results as bytes: JSON, line formats, tables and pages."""
