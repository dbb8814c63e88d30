"""What the reader of a surplus production fit must be warned of."""

from yearclass.data.results import DRAWS, Note, Result
from yearclass.models.prior_weight import left_to_priors
from yearclass.models.surplus_production.dynamics import FLOOR

_LARGE_PROCESS_SD = 0.2


def cautions(result: Result) -> list[Note]:
    notes = []
    if result.data["catch"][-1].isnull():
        year = int(result.data["year"][-1])
        en = f"{year} has no catch. Its catch and exploitation rate are shown at the rate of the year before."
        notes.append(Note(en, f"{year}年は漁獲量がないため、前年と同じ漁獲割合を仮定した値を示している。"))
    if result.fit is None:
        return notes
    posterior = result.posterior
    notes += left_to_priors(result, ("K", "r"))
    if (sd := float(posterior["process_sd"].median())) > _LARGE_PROCESS_SD:
        notes.append(
            Note(
                f"Process error is large (SD {sd:.2f}): much of the stock's change is not explained by "
                "catches and one production curve. MSY assumes a steady stock, so it is a rough guide.",
                f"過程誤差が大きく（標準偏差 {sd:.2f}）、変動の多くは漁獲と生産曲線では説明できない。"
                "平衡状態を仮定するMSYは目安にとどまる。",
            )
        )
    if (posterior["depletion"].median(DRAWS) < 5 * FLOOR).any():
        en = "The stock falls to the model's floor, where catches do nothing. Check K's prior and the units."
        ja = "資源量がモデルの下限に達し、漁獲の影響を評価できない。K の事前分布と単位を確認すること。"
        notes.append(Note(en, ja))
    return notes
