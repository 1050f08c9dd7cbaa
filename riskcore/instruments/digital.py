"""Cash-or-nothing options, with the formula of Reiner and Rubinstein (1991)."""

import numpy as np
from scipy.special import ndtr

from riskcore.arrays import Floats
from riskcore.dynamics.gbm import Gbm
from riskcore.instruments.option import Option, OptionPricer
from riskcore.pricing.market import Market


class Digital(Option):
    """One unit pays 1 if the price at `expiry` is beyond `strike`, and nothing if it is at it."""

    factor_kinds = Gbm
    pays_by_the_share = False


class DigitalPricer(OptionPricer):
    """e^(-rt)·N(sign·d₂), where d₂ = log(forward / strike) / (vol·√t) - vol·√t / 2."""

    terms = Digital

    def values(self, market: Market) -> Floats:
        option = self.vanilla_inputs(market)
        forward = option.spot * np.exp((option.rate - option.dividend) * option.years)
        spread = np.maximum(option.vol * np.sqrt(option.years), 1e-100)
        d2 = np.log(np.maximum(forward / option.strike, 1e-300)) / spread - spread / 2
        paid = option.sign * (option.spot - option.strike) > 0
        chance = np.where(option.years > 0, ndtr(option.sign * d2), paid)
        return chance * market.discount(self.expiry)
