# An invented book of loans for `tailwatch demo`. Each pd is to the horizon, a quarter away.
name: demo-credit
currency: USD
as_of: 2025-06-02
horizon: 63d
steps: 3
rate: 0.043
limit: {loss: 7000000, probability: 0.05}
desk_limits:
  corporate: {loss: 4500000}
  real-estate: {loss: 5000000}
stale_after: 120
factors:
- {name: economy, model: credit}
- {name: industry, model: credit}
- {name: consumer, model: credit}
- {name: property, model: credit}
positions:
- {id: industry-01, type: loan, exposure: 2000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-02, type: loan, exposure: 1000000, pd: 0.015, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-03, type: loan, exposure: 3000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-04, type: loan, exposure: 1000000, pd: 0.002, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-05, type: loan, exposure: 1000000, pd: 0.015, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-06, type: loan, exposure: 4000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-07, type: loan, exposure: 8000000, pd: 0.002, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-08, type: loan, exposure: 2000000, pd: 0.03, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-09, type: loan, exposure: 4000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: industry-10, type: loan, exposure: 2000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, industry: 0.3}, desk: corporate}
- {id: consumer-01, type: loan, exposure: 8000000, pd: 0.002, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-02, type: loan, exposure: 2000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-03, type: loan, exposure: 1000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-04, type: loan, exposure: 8000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-05, type: loan, exposure: 2000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-06, type: loan, exposure: 2000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-07, type: loan, exposure: 5000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: consumer-08, type: loan, exposure: 1000000, pd: 0.03, lgd: 0.5, loadings: {economy: 0.4, consumer: 0.3}, desk: corporate}
- {id: property-01, type: loan, exposure: 2000000, pd: 0.015, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-02, type: loan, exposure: 4000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-03, type: loan, exposure: 2000000, pd: 0.004, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-04, type: loan, exposure: 3000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-05, type: loan, exposure: 1000000, pd: 0.03, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-06, type: loan, exposure: 8000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-07, type: loan, exposure: 1000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-08, type: loan, exposure: 4000000, pd: 0.008, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-09, type: loan, exposure: 8000000, pd: 0.03, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
- {id: property-10, type: loan, exposure: 2000000, pd: 0.015, lgd: 0.5, loadings: {economy: 0.4, property: 0.45}, desk: real-estate}
