# An invented three-desk book for `tailwatch demo`. The tickers are real; prices and sizes are not.
name: demo-options
currency: USD
as_of: 2025-06-02
horizon: 5d
steps: 5
rate: 0.043
methods: [replay, location-scale, logistic]
replay: {scenarios: 16384}
limit: {loss: 2100000, probability: 0.05}
desk_limits:
  cash-equities: {loss: 1000000}
  index-volatility: {loss: 750000}
  single-stock-options: {loss: 500000}
stale_after: 120
stresses:
- {name: tech-rout, relative: {AAPL: -0.08, MSFT: -0.07, NVDA: -0.15, SPY: -0.03, vols: 0.3}}
factors:
- {name: SPY, model: gbm, spot: 590, vol: 0.16, dividend: 0.012, implied_vol: {initial: 0.18, mean: 0.18, reversion: 5, vol: 1.1}}
- {name: AAPL, model: gbm, spot: 202, vol: 0.27, dividend: 0.005, implied_vol: {initial: 0.29, mean: 0.28, reversion: 4, vol: 0.9}}
- {name: NVDA, model: gbm, spot: 137, vol: 0.44, implied_vol: {initial: 0.45, mean: 0.47, reversion: 4, vol: 0.9}}
- {name: MSFT, model: gbm, spot: 462, vol: 0.22, dividend: 0.007}
- {name: JPM, model: gbm, spot: 265, vol: 0.24, dividend: 0.021}
- {name: BAC, model: gbm, spot: 44, vol: 0.27, dividend: 0.024}
- {name: XOM, model: gbm, spot: 103, vol: 0.25, dividend: 0.038}
- {name: JNJ, model: gbm, spot: 155, vol: 0.17, dividend: 0.033}
correlation:
- factors: [SPY, AAPL, NVDA, MSFT, JPM, BAC, XOM, JNJ, SPY.vol, AAPL.vol, NVDA.vol]
  matrix:
  - [1, 0.74, 0.70, 0.76, 0.68, 0.65, 0.42, 0.25, -0.75, -0.55, -0.50]
  - [0.74, 1, 0.55, 0.60, 0.46, 0.44, 0.29, 0.18, -0.55, -0.60, -0.39]
  - [0.70, 0.55, 1, 0.62, 0.42, 0.40, 0.24, 0.08, -0.52, -0.40, -0.55]
  - [0.76, 0.60, 0.62, 1, 0.46, 0.43, 0.25, 0.14, -0.57, -0.43, -0.42]
  - [0.68, 0.46, 0.42, 0.46, 1, 0.82, 0.38, 0.20, -0.51, -0.36, -0.32]
  - [0.65, 0.44, 0.40, 0.43, 0.82, 1, 0.38, 0.19, -0.49, -0.34, -0.30]
  - [0.42, 0.29, 0.24, 0.25, 0.38, 0.38, 1, 0.22, -0.31, -0.22, -0.19]
  - [0.25, 0.18, 0.08, 0.14, 0.20, 0.19, 0.22, 1, -0.19, -0.14, -0.09]
  - [-0.75, -0.55, -0.52, -0.57, -0.51, -0.49, -0.31, -0.19, 1, 0.68, 0.62]
  - [-0.55, -0.60, -0.40, -0.43, -0.36, -0.34, -0.22, -0.14, 0.68, 1, 0.52]
  - [-0.50, -0.39, -0.55, -0.42, -0.32, -0.30, -0.19, -0.09, 0.62, 0.52, 1]
positions:
- {id: AAPL, type: stock, underlying: AAPL, quantity: 18000, desk: cash-equities}
- {id: MSFT, type: stock, underlying: MSFT, quantity: 9000, desk: cash-equities}
- {id: NVDA, type: stock, underlying: NVDA, quantity: 22000, desk: cash-equities}
- {id: JPM, type: stock, underlying: JPM, quantity: 12000, desk: cash-equities}
- {id: BAC, type: stock, underlying: BAC, quantity: -55000, desk: cash-equities}
- {id: XOM, type: stock, underlying: XOM, quantity: 20000, desk: cash-equities}
- {id: JNJ, type: stock, underlying: JNJ, quantity: 14000, desk: cash-equities}
- {id: SPY short, type: stock, underlying: SPY, quantity: -9000, desk: cash-equities}
- {id: SPY Jun 575 put, type: european, underlying: SPY, right: put, strike: 575, expiry: 2025-06-20, vol: 0.20, quantity: -420, multiplier: 100, desk: index-volatility}
- {id: SPY Jul 560 put, type: european, underlying: SPY, right: put, strike: 560, expiry: 2025-07-18, vol: 0.22, quantity: -300, multiplier: 100, desk: index-volatility}
- {id: SPY Sep 520 put, type: european, underlying: SPY, right: put, strike: 520, expiry: 2025-09-19, vol: 0.25, quantity: 160, multiplier: 100, desk: index-volatility}
- {id: SPY Jun 610 call, type: european, underlying: SPY, right: call, strike: 610, expiry: 2025-06-20, vol: 0.15, quantity: -260, multiplier: 100, desk: index-volatility}
- {id: SPY Jul 620 call, type: european, underlying: SPY, right: call, strike: 620, expiry: 2025-07-18, vol: 0.15, quantity: -140, multiplier: 100, desk: index-volatility}
- {id: SPY delta hedge, type: stock, underlying: SPY, quantity: -4000, desk: index-volatility}
- {id: AAPL Jul 195 put, type: american, underlying: AAPL, right: put, strike: 195, expiry: 2025-07-18, vol: 0.30, quantity: -350, multiplier: 100, desk: single-stock-options}
- {id: AAPL Sep 215 call, type: american, underlying: AAPL, right: call, strike: 215, expiry: 2025-09-19, vol: 0.27, quantity: 200, multiplier: 100, desk: single-stock-options}
- {id: NVDA Jul 130 put, type: american, underlying: NVDA, right: put, strike: 130, expiry: 2025-07-18, vol: 0.47, quantity: 450, multiplier: 100, desk: single-stock-options}
- {id: NVDA Jul 145 call, type: american, underlying: NVDA, right: call, strike: 145, expiry: 2025-07-18, vol: 0.43, quantity: 300, multiplier: 100, desk: single-stock-options}
- {id: MSFT Aug 480 call, type: american, underlying: MSFT, right: call, strike: 480, expiry: 2025-08-15, vol: 0.23, quantity: -120, multiplier: 100, desk: single-stock-options}
- {id: JPM Sep 250 put, type: american, underlying: JPM, right: put, strike: 250, expiry: 2025-09-19, vol: 0.27, quantity: -220, multiplier: 100, desk: single-stock-options}
- {id: XOM Sep 105 call, type: american, underlying: XOM, right: call, strike: 105, expiry: 2025-09-19, vol: 0.25, quantity: 260, multiplier: 100, desk: single-stock-options}
