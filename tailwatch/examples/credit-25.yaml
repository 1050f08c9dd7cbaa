# Dunkel and Weber (2010), section 5: 25 loans in five classes. Its shortfall risk is 5.3189.
name: credit-25
horizon: 1.0
steps: 12
rate: 0.0
limit: {loss: 7, probability: 0.05}
shortfall: {loss: polynomial, eta: 2, lambda: 0.05}
factors:
- {name: Z1, model: credit}
- {name: Z2, model: credit}
- {name: Z3, model: credit}
- {name: Z4, model: credit}
- {name: Z5, model: credit}
- {name: Z6, model: credit}
positions:
- {id: L01, type: loan, exposure: 1, pd: 0.05, loadings: {Z1: 0.1, Z6: 0.1}}
- {id: L02, type: loan, exposure: 1, pd: 0.05, loadings: {Z1: 0.1, Z6: 0.1}}
- {id: L03, type: loan, exposure: 1, pd: 0.05, loadings: {Z1: 0.1, Z6: 0.1}}
- {id: L04, type: loan, exposure: 1, pd: 0.05, loadings: {Z1: 0.1, Z6: 0.1}}
- {id: L05, type: loan, exposure: 1, pd: 0.05, loadings: {Z1: 0.1, Z6: 0.1}}
- {id: L06, type: loan, exposure: 1.25, pd: 0.05, loadings: {Z2: 0.1, Z6: 0.1}}
- {id: L07, type: loan, exposure: 1.25, pd: 0.05, loadings: {Z2: 0.1, Z6: 0.1}}
- {id: L08, type: loan, exposure: 1.25, pd: 0.05, loadings: {Z2: 0.1, Z6: 0.1}}
- {id: L09, type: loan, exposure: 1.25, pd: 0.05, loadings: {Z2: 0.1, Z6: 0.1}}
- {id: L10, type: loan, exposure: 1.25, pd: 0.05, loadings: {Z2: 0.1, Z6: 0.1}}
- {id: L11, type: loan, exposure: 1.5, pd: 0.05, loadings: {Z3: 0.1, Z6: 0.1}}
- {id: L12, type: loan, exposure: 1.5, pd: 0.05, loadings: {Z3: 0.1, Z6: 0.1}}
- {id: L13, type: loan, exposure: 1.5, pd: 0.05, loadings: {Z3: 0.1, Z6: 0.1}}
- {id: L14, type: loan, exposure: 1.5, pd: 0.05, loadings: {Z3: 0.1, Z6: 0.1}}
- {id: L15, type: loan, exposure: 1.5, pd: 0.05, loadings: {Z3: 0.1, Z6: 0.1}}
- {id: L16, type: loan, exposure: 1.75, pd: 0.05, loadings: {Z4: 0.1, Z6: 0.1}}
- {id: L17, type: loan, exposure: 1.75, pd: 0.05, loadings: {Z4: 0.1, Z6: 0.1}}
- {id: L18, type: loan, exposure: 1.75, pd: 0.05, loadings: {Z4: 0.1, Z6: 0.1}}
- {id: L19, type: loan, exposure: 1.75, pd: 0.05, loadings: {Z4: 0.1, Z6: 0.1}}
- {id: L20, type: loan, exposure: 1.75, pd: 0.05, loadings: {Z4: 0.1, Z6: 0.1}}
- {id: L21, type: loan, exposure: 2, pd: 0.05, loadings: {Z5: 0.1, Z6: 0.1}}
- {id: L22, type: loan, exposure: 2, pd: 0.05, loadings: {Z5: 0.1, Z6: 0.1}}
- {id: L23, type: loan, exposure: 2, pd: 0.05, loadings: {Z5: 0.1, Z6: 0.1}}
- {id: L24, type: loan, exposure: 2, pd: 0.05, loadings: {Z5: 0.1, Z6: 0.1}}
- {id: L25, type: loan, exposure: 2, pd: 0.05, loadings: {Z5: 0.1, Z6: 0.1}}
