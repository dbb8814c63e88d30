"""Reference points, harvest control rules, projections and closed-loop simulation.

Where to look:

- `rules`: the harvest control rules, among them the Japanese one.
- `loop`: the yearly management loop, through which every projection and simulation runs.
- `projection`: the replicates of a projection, and the scenarios that they meet.
- `schedules`: scenarios that state the catch, F or β by year and by fleet.
- `measures`, `tables`: performance measures, and the tables of advice.
- `age`, `pooled`: operating models and reference points for stocks with and without ages.
- `procedures`, `closed_loop`: management with a lag, assessment error and simulated data.
- `scenario_risks`, `risk_sources`, `beta_choice`: each scenario's risk, where the advice's comes from, and
  how sure the largest acceptable β is.
"""

__all__: list[str] = []
