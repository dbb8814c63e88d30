"""Declared units, and their conversion to the two that the models use: fish and tonnes."""

FISH = {"fish": 1.0, "hundred": 1e2, "thousand": 1e3, "ten_thousand": 1e4, "million": 1e6}
FISH |= {"hundred_million": 1e8, "billion": 1e9}
TONNES = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "kt": 1e3, "ten_thousand_t": 1e4, "million_t": 1e6}
