"""Keeping video steady. Nothing here is public: use the `temporal` option."""

__all__: list[str] = []
