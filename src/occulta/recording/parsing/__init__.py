"""What the formats share: the roles of columns, timestamps, and rows made into channels."""
