"""Which parts make up one stock's model."""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, lognormal
from yearclass.models.age.components import possible_components
from yearclass.models.age.components.base import ComponentMeasurements
from yearclass.models.age.fishing import FishingMortality
from yearclass.models.age.learnt_priors import with_learnt_priors
from yearclass.models.age.mortality import NaturalMortality
from yearclass.models.age.observations import OBSERVATIONS
from yearclass.models.age.observations.ageing import ageing_matrix
from yearclass.models.age.observations.base import Observation
from yearclass.models.age.part import Coords, ModelPart, Parameter
from yearclass.models.age.recruitment import StockRecruitment


class SurvivalError(ModelPart):
    """The independent process error in each year's survivors at age."""

    @property
    def parameters(self) -> dict[str, Parameter]:
        # Like those of the observation errors, this prior keeps away from zero, because errors in the catch
        # and in survival can each stand in for the other.
        return {"survival_sd": Parameter(lognormal(0.15, 0.5))}


class AgeModel:
    """The four basic processes, and the components and observations that this stock uses."""

    def __init__(self, spec: AgeSpec, data: AgeDataset) -> None:
        self.data = data
        self.mortality = NaturalMortality(spec, data)
        self.fishing = FishingMortality(spec, data)
        self.survival = SurvivalError(spec, data)
        self.recruitment = StockRecruitment(spec, data)
        self.components = [component for component in possible_components(spec, data) if component.is_used]
        self.density_dependent = [
            component for component in self.components if component.is_density_dependent
        ]
        observations = (kind(spec, data) for kind in OBSERVATIONS)
        self.observations = [observation for observation in observations if observation.is_used]

    @property
    def data_sources(self) -> list[Observation | ComponentMeasurements]:
        """All that is observed: the observations of the stock, and the measurements of its components."""
        return [*self.observations, *(part.measurements for part in self.components if part.measurements)]

    @property
    def coords(self) -> Coords:
        """The dimensions that all parts share."""
        return {"year": self.data.years.tolist(), "age": self.data.ages.tolist(), "series": self.data.series}


def default_priors(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    """List the priors of all parts. They are scaled to the data where a parameter has a unit."""
    model = AgeModel(spec, AgeDataset(data))
    processes = [model.survival, model.fishing, model.recruitment, model.mortality]
    # Nothing below needs this matrix, but `check` should refuse one that does not fit the ages.
    ageing_matrix(spec, model.data)
    parts = [*processes, *model.components, *model.observations]
    priors = {key: prior for part in parts for key, prior in part.default_priors().items()}
    return with_learnt_priors(spec, model.data, priors) if spec.learnt_priors else priors
