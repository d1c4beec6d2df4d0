"""Random plants as text, for trying Lotsmith and for its benchmark: the paper's recipe, and a molder's week."""

from lotsmith.studies.generate.paper import generate
from lotsmith.studies.generate.week import generate_week

__all__ = ["generate", "generate_week"]
