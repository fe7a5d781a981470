"""Results as text, JSON, CSV, pictures and pages."""

__all__: list[str] = []
