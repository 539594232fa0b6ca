"""The paper's figures and tables as numbers. `cfaccess.report.paper.reproduce` plots and saves them."""

from cfaccess.study.paper.experiments import EXPERIMENTS
from cfaccess.study.paper.tables import Reproduction, measure

NAMES = tuple(EXPERIMENTS)

__all__ = ["NAMES", "Reproduction", "measure"]
