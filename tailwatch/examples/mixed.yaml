# An invented book with early exercise, barriers, an average, jumps and two kinds of volatility risk.
name: mixed
horizon: 0.08
steps: 8
rate: 0.04
limit: {loss: 6000, probability: 0.05}
factors:
- {name: A, model: gbm, spot: 100, drift: 0.05, vol: 0.25, dividend: 0.01,
   implied_vol: {initial: 0.28, mean: 0.25, reversion: 4, vol: 1.0}}
- {name: B, model: gbm, spot: 50, drift: 0.03, vol: 0.35, dividend: 0.05}
- {name: J, model: merton, spot: 80, drift: 0.06, vol: 0.2, jump_rate: 2, jump_mean: -0.08, jump_vol: 0.1}
- {name: H, model: heston, spot: 60, drift: 0.04, variance: 0.05, kappa: 1.5, theta: 0.04, eta: 0.7, rho: -0.7}
correlation:
- {factors: [A, B, J, H], value: 0.4}
- {factors: [A, A.vol], value: -0.6}
positions:
- {id: a-put, type: american, underlying: A, right: put, strike: 95, expiry: 0.5, quantity: -15, multiplier: 100}
- {id: a-call, type: european, underlying: A, right: call, strike: 105, expiry: 0.05, quantity: 10, multiplier: 100}
- {id: b-call, type: american, underlying: B, right: call, strike: 48, expiry: 1, quantity: 10, multiplier: 100}
- {id: b-out, type: barrier, underlying: B, right: call, strike: 50, expiry: 0.4, barrier: 45,
   knock: down-and-out, quantity: 10, multiplier: 100}
- {id: b-mean, type: asian, underlying: B, right: put, strike: 50, expiry: 0.24, fixings: 6, quantity: 8,
   multiplier: 100}
- {id: j-stock, type: stock, underlying: J, quantity: 300}
- {id: j-put, type: european, underlying: J, right: put, strike: 72, expiry: 0.3, quantity: -8, multiplier: 100}
- {id: h-call, type: european, underlying: H, right: call, strike: 62, expiry: 0.4, quantity: -12, multiplier: 100}
- {id: h-stock, type: stock, underlying: H, quantity: 900}
