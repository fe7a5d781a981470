"""Reading tables as people save them."""

__all__: list[str] = []
