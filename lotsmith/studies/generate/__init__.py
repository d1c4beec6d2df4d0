"""Random plants as text, for trying Lotsmith and for its benchmark: the paper's recipe, a week and a year."""

from lotsmith.studies.generate.paper import generate
from lotsmith.studies.generate.week import generate_week
from lotsmith.studies.generate.year import generate_year

__all__ = ["generate", "generate_week", "generate_year"]
