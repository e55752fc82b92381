"""Is it a shadow? The exact model is fitted to an event, and what it leaves is tested."""
