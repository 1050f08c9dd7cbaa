"""Runs the Open Source Risk Engine on an invented book, to make cubes as it writes them.

It needs the `open-source-risk-engine` package, and a process without QuantLib's own.
The market has three currencies, each with one factor, two exchange rates and an index.
"""

import sys
from pathlib import Path

AS_OF = "2016-02-05"
RATES = {"EUR": 0.010, "USD": 0.020, "GBP": 0.015}
INDICES = {"EUR": "EUR-EURIBOR-6M", "USD": "USD-LIBOR-3M", "GBP": "GBP-LIBOR-6M"}
SPOTS = {"USD": 0.88, "GBP": 1.29}
PILLARS = ("1Y", "2Y", "5Y", "10Y", "15Y", "20Y", "30Y")


def tag(element, /, *children, **attributes):
    named = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{element}{named}>{''.join(map(str, children))}</{element}>"


def tags(**children):
    return "".join(tag(name, value) for name, value in children.items())


def parameters(**values):
    return "".join(tag("Parameter", value, name=name) for name, value in values.items())


def curves():
    """Each curve's currency, name and zero rate at the short end."""
    for currency, rate in RATES.items():
        yield currency, f"{currency}-OIS", rate
        yield currency, f"{currency}-IBOR", rate + 0.002


def market(shift):
    """`shift` is added to the euro's zero rates."""
    quotes = {
        f"ZERO/RATE/{currency}/{name}/A365/{pillar}": rate + 0.001 * i + shift * (currency == "EUR")
        for currency, name, rate in curves()
        for i, pillar in enumerate(PILLARS)
    }
    quotes |= {f"FX/RATE/{currency}/EUR": spot for currency, spot in SPOTS.items()}
    quotes |= {"EQUITY/PRICE/SP5/USD": 2150, "EQUITY_DIVIDEND/RATE/SP5/USD/10Y": 0.02}
    quotes |= {f"EQUITY_OPTION/RATE_LNVOL/SP5/USD/{term}/ATMF": 0.2 for term in ("1Y", "10Y")}
    quotes |= {f"SWAPTION/RATE_NVOL/{currency}/1Y/10Y/ATM": 0.008 for currency in RATES}
    quotes |= {f"FX_OPTION/RATE_LNVOL/{currency}/EUR/1Y/ATM": 0.1 for currency in SPOTS}
    return "".join(f"{AS_OF} {name} {value!r}\n" for name, value in quotes.items())


def conventions():
    terms = tags(Id="ZERO", TenorBased="true", DayCounter="A365", Compounding="Continuous")
    terms += tags(CompoundingFrequency="Annual", TenorCalendar="TARGET", SpotLag=0)
    found = tag("Zero", terms, tags(SpotCalendar="TARGET", RollConvention="F"))
    fixed = tags(FixedCalendar="TARGET", FixedFrequency="Annual", FixedConvention="MF")
    for currency, index in INDICES.items():
        found += tag("Swap", tags(Id=currency), fixed, tags(FixedDayCounter="A360", Index=index))
        found += tag("SwapIndex", tags(Id=f"{currency}-CMS-10Y", Conventions=currency))
    return tag("Conventions", found)


def curve_config():
    def yield_curve(currency, name):
        quotes = (tag("Quote", f"ZERO/RATE/{currency}/{name}/A365/{p}") for p in PILLARS)
        segment = tags(Type="Zero", Quotes="".join(quotes), Conventions="ZERO")
        terms = tags(CurveId=name, CurveDescription="", Currency=currency, DiscountCurve="")
        return tag("YieldCurve", terms, tags(Segments=tag("Direct", segment)))

    def swaptions(currency):
        """The engine's model of rates wants these, though it is not calibrated to them."""
        terms = tags(CurveId=currency, CurveDescription="", Dimension="ATM")
        terms += tags(VolatilityType="Normal", Extrapolation="Flat", DayCounter="A365")
        terms += tags(Calendar="TARGET", BusinessDayConvention="F")
        terms += tags(OptionTenors="1Y", SwapTenors="10Y")
        swap = f"{currency}-CMS-10Y"
        return tag("SwaptionVolatility", terms, tags(ShortSwapIndexBase=swap, SwapIndexBase=swap))

    def fx_options(currency):
        terms = tags(CurveId=currency, CurveDescription="", Dimension="ATM", Expiries="1Y")
        return tag("FXVolatility", terms, tags(FXSpotID=f"FX/{currency}/EUR"))

    index = tags(CurveId="SP5", CurveDescription="", Currency="USD")
    equity = tags(ForecastingCurve="USD-OIS", Type="DividendYield", DayCounter="A365")
    equity += tags(
        SpotQuote="EQUITY/PRICE/SP5/USD", Quotes=tag("Quote", "EQUITY_DIVIDEND/RATE/SP5/USD/10Y")
    )
    vol = tags(Dimension="ATM", Expiries="1Y,10Y", DayCounter="A365")
    return tag(
        "CurveConfiguration",
        tag("YieldCurves", *(yield_curve(currency, name) for currency, name, _ in curves())),
        tag("SwaptionVolatilities", *map(swaptions, RATES)),
        tag("FXVolatilities", *map(fx_options, SPOTS)),
        tag("EquityCurves", tag("EquityCurve", index, equity)),
        tag("EquityVolatilities", tag("EquityVolatility", index, vol)),
    )


def todays_market():
    parts = {
        "DiscountingCurves": [
            tag("DiscountingCurve", f"Yield/{c}/{c}-OIS", currency=c) for c in RATES
        ],
        "IndexForwardingCurves": [
            tag("Index", f"Yield/{c}/{c}-IBOR", name=name) for c, name in INDICES.items()
        ],
        "SwapIndexCurves": [
            tag("SwapIndex", tags(Discounting=name), name=f"{c}-CMS-10Y")
            for c, name in INDICES.items()
        ],
        "SwaptionVolatilities": [
            tag("SwaptionVolatility", f"SwaptionVolatility/{c}/{c}", currency=c) for c in RATES
        ],
        "FxVolatilities": [
            tag("FxVolatility", f"FXVolatility/{c}/EUR/{c}", pair=f"{c}EUR") for c in SPOTS
        ],
        "FxSpots": [tag("FxSpot", f"FX/{c}/EUR", pair=f"{c}EUR") for c in SPOTS],
        "EquityCurves": [tag("EquityCurve", "Equity/USD/SP5", name="SP5")],
        "EquityVolatilities": [tag("EquityVolatility", "EquityVolatility/USD/SP5", name="SP5")],
    }
    return tag("TodaysMarket", *(tag(name, *each, id="default") for name, each in parts.items()))


def engines():
    products = {
        "Swap": ("DiscountedCashflows", "DiscountingSwapEngine"),
        "FxForward": ("DiscountedCashflows", "DiscountingFxForwardEngine"),
        "EquityOption": ("BlackScholesMerton", "AnalyticEuropeanEngine"),
    }
    return tag(
        "PricingEngines",
        *(
            tag(
                "Product",
                tags(Model=model, ModelParameters="", Engine=engine, EngineParameters=""),
                type=name,
            )
            for name, (model, engine) in products.items()
        ),
    )


def simulation(paths, dates, seed, reversion, close_out):
    def constant(value, **more):
        return tags(Calibrate="N", **more, ParamType="Constant", TimeGrid="", InitialValue=value)

    lgm = tags(CalibrationType="None", Volatility=constant(0.008, VolatilityType="Hagan"))
    lgm += tags(Reversion=constant(reversion, ReversionType="HullWhite"))
    lgm += tags(ParameterTransformation=tags(ShiftHorizon=0, Scaling=1))
    fx = tags(DomesticCcy="EUR", CalibrationType="None", Sigma=constant(0.1))
    equity = tags(Currency="USD", CalibrationType="None", Sigma=constant(0.2))
    equity += tags(CalibrationOptions=tags(Expiries="1Y", Strikes="ATMF"))
    pairs = [("IR:EUR", "IR:USD", 0.4), ("IR:EUR", "IR:GBP", 0.3), ("FX:USDEUR", "EQ:SP5", -0.2)]
    currencies = tags(Currencies="".join(tag("Currency", each) for each in RATES))
    model = tags(DomesticCcy="EUR") + currencies + tags(Equities=tag("Equity", "SP5"))
    model += tags(
        BootstrapTolerance=0.0001,
        InterestRateModels=tag("LGM", lgm, ccy="default"),
        ForeignExchangeModels=tag("CrossCcyLGM", fx, foreignCcy="default"),
        EquityModels=tag("CrossAssetLGM", equity, name="default"),
        InstantaneousCorrelations="".join(
            tag("Correlation", value, factor1=one, factor2=other) for one, other, value in pairs
        ),
    )
    tenors = tags(Tenors=",".join(PILLARS), Interpolation="LogLinear", Extrapolation="Y")
    names = tags(Names=tag("Name", "SP5"))
    state = tags(BaseCurrency="EUR") + currencies
    state += tags(
        YieldCurves=tag("Configuration", tenors),
        Indices="".join(tag("Index", each) for each in INDICES.values()),
        Equities=names + tags(DividendTenors="1Y,10Y"),
        EquityVolatilities=tags(Simulate="false", ReactionToTimeDecay="ForwardVariance")
        + names
        + tags(Expiries="1Y,10Y"),
    )
    run = tags(Grid=f"{dates},1M", Calendar="TARGET", Sequence="MersenneTwister", Scenario="Simple")
    run += tags(Seed=seed, Samples=paths) + (tags(CloseOutLag="2W") if close_out else "")
    return tag("Simulation", tags(Parameters=run, CrossAssetModel=model, Market=state))


def portfolio():
    def trade(name, kind, desk, data):
        envelope = tags(CounterParty=desk, NettingSetId=desk, AdditionalFields="")
        return tag("Trade", tags(TradeType=kind, Envelope=envelope), data, id=name)

    def swap(name, desk, currency, notional, end, rate):
        def leg(kind, pays, tenor, data):
            rules = tags(StartDate="2016-02-22", EndDate=end, Tenor=tenor, Calendar="TARGET")
            schedule = tag("Rules", rules, tags(Convention="MF", Rule="Forward"))
            terms = tags(LegType=kind, Payer=str(pays).lower(), Currency=currency)
            terms += tags(Notionals=tag("Notional", abs(notional)), DayCounter="A360")
            return tag("LegData", terms, tags(PaymentConvention="MF", ScheduleData=schedule), data)

        fixed = tags(FixedLegData=tags(Rates=tag("Rate", rate)))
        floating = tags(FloatingLegData=tags(Index=INDICES[currency], FixingDays=2))
        legs = leg("Fixed", notional < 0, "3M", fixed)
        legs += leg("Floating", notional > 0, INDICES[currency][-2:], floating)
        return trade(name, "Swap", desk, tag("SwapData", legs))

    def option(name, side, right, strike, expiry, quantity):
        terms = tags(LongShort=side, OptionType=right, Style="European", Settlement="Cash")
        terms += tags(ExerciseDates=tag("ExerciseDate", expiry))
        data = tags(OptionData=terms, Name="SP5", Currency="USD", Strike=strike, Quantity=quantity)
        return trade(name, "EquityOption", "equity", tag("EquityOptionData", data))

    forward = tags(ValueDate="2021-02-05", BoughtCurrency="GBP", BoughtAmount=3_000_000)
    forward += tags(SoldCurrency="EUR", SoldAmount=3_800_000)
    return tag(
        "Portfolio",
        swap("eur-20y", "rates", "EUR", 10_000_000, "2036-02-22", 0.025),
        swap("usd-10y", "rates", "USD", -12_000_000, "2026-02-22", 0.02),
        swap("gbp-5y", "rates", "GBP", 8_000_000, "2021-02-22", 0.02),
        trade("gbp-forward", "FxForward", "fx", tag("FxForwardData", forward)),
        option("call", "Long", "Call", 2200, "2018-02-05", 2000),
        option("put", "Short", "Put", 2000, "2017-02-06", 3000),
    )


def run(
    folder, paths=2000, dates=5, seed=1, reversion=0.03, shift=0.0, flows=True, close_out=False
):
    """Write the engine's inputs under a folder, and have it write its outputs into that."""
    import ORE

    inputs = Path(folder) / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    setup = parameters(
        asofDate=AS_OF,
        inputPath=inputs,
        outputPath=folder,
        logFile="log.txt",
        logMask=7,
        marketDataFile="market.txt",
        fixingDataFile="fixings.txt",
        implyTodaysFixings="Y",
        curveConfigFile="curves.xml",
        conventionsFile="conventions.xml",
        marketConfigFile="today.xml",
        pricingEnginesFile="engines.xml",
        portfolioFile="portfolio.xml",
        observationModel="Disable",
    )
    analytics = {
        "npv": parameters(baseCurrency="EUR", outputFileName="npv.csv"),
        "simulation": parameters(
            simulationConfigFile="simulation.xml",
            pricingEnginesFile="engines.xml",
            baseCurrency="EUR",
            storeFlows="Y" if flows else "N",
            cubeFile="cube.csv.gz",
            scenariodump="scenariodump.csv",
        ),
    }
    active = (tag("Analytic", parameters(active="Y"), v, type=k) for k, v in analytics.items())
    markets = parameters(pricing="default", simulation="default")
    files = {
        "ore.xml": tag("ORE", tags(Setup=setup, Markets=markets, Analytics="".join(active))),
        "market.txt": market(shift),
        "fixings.txt": "",
        "curves.xml": curve_config(),
        "conventions.xml": conventions(),
        "today.xml": todays_market(),
        "engines.xml": engines(),
        "portfolio.xml": portfolio(),
        "simulation.xml": simulation(paths, dates, seed, reversion, close_out),
    }
    for name, text in files.items():
        (inputs / name).write_text(text)
    settings = ORE.Parameters()
    settings.fromFile(str(inputs / "ore.xml"))
    ORE.OREApp(settings, False).run()


if __name__ == "__main__":
    import json

    run(sys.argv[1], **json.loads(sys.argv[2]))
