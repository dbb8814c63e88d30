"""Management procedures in closed loop, and the true stocks against which they are tested.

- `true_stock`, `age`, `pooled`, `stress`: the true stock, and the stress cases that change it.
- `cycle`: the management lag, assessment error and implementation error.
- `shortcut`: a manager who knows the true stock with a lag and an error.
- `monitoring`, `age_monitoring`, `pooled_monitoring`: simulated data.
- `managers`, `index_rules`, `refit`: managers who have only those data.
- `choice`: the tuning of β, and the recommendation.
"""

__all__: list[str] = []
