"""Blind searches. Each folder is a step, and imports only from earlier ones. A cut is a constant marked `Final`."""
