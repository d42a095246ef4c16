"""The fits that users hold. Each wraps a record, and offers the decisions as its methods."""
