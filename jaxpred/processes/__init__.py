"""Stationary processes. Each is a pytree with an autocovariance, a spectrum and Wold weights."""

from jaxpred.processes.arfima import ARFIMA
from jaxpred.processes.arma import ARMA
from jaxpred.processes.cycle import DampedCycle
from jaxpred.processes.fgn import FGN
from jaxpred.processes.matern import Matern
from jaxpred.processes.periodic import Periodic
from jaxpred.processes.process import Process, Product, Sum
from jaxpred.processes.white_noise import WhiteNoise

__all__ = ["ARFIMA", "ARMA", "FGN", "DampedCycle", "Matern", "Periodic", "Process", "Product", "Sum", "WhiteNoise"]
