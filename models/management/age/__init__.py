"""The age-structured stock under management: its future, its reference points and its warnings."""

__all__: list[str] = []
