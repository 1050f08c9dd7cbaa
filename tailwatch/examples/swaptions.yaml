# The European and the Bermudan 20-year, non-call 2, payer swaptions of Chen, Sit and Wong,
# sections 3.2 and 3.3. The market is one attributed to Brigo and Mercurio.
name: swaptions
horizon: 0.03968254
steps: 10
rate: 0.0458
factors:
- name: R
  model: lmm
  tenor: 1
  forwards: [0.0469, 0.0501, 0.0560, 0.0584, 0.0600, 0.0613, 0.0628, 0.0627, 0.0629, 0.0623,
             0.0630, 0.0636, 0.0643, 0.0648, 0.0653, 0.0640, 0.0630, 0.0618, 0.0607, 0.0594]
  caplet_vols: [0.149, 0.159, 0.153, 0.145, 0.136, 0.127, 0.121, 0.118, 0.114, 0.111,
                0.108, 0.105, 0.102, 0.0989, 0.0978, 0.0974, 0.0969, 0.0965, 0.0961]
  swaption_vols:
  - {expiry: 1, length: 2, vol: 0.158}
  - {expiry: 1, length: 5, vol: 0.133}
  - {expiry: 1, length: 10, vol: 0.117}
  - {expiry: 2, length: 2, vol: 0.156}
  - {expiry: 2, length: 5, vol: 0.127}
  - {expiry: 2, length: 10, vol: 0.114}
  - {expiry: 3, length: 2, vol: 0.155}
  - {expiry: 3, length: 5, vol: 0.123}
  - {expiry: 3, length: 10, vol: 0.113}
  - {expiry: 4, length: 2, vol: 0.146}
  - {expiry: 4, length: 5, vol: 0.116}
  - {expiry: 4, length: 10, vol: 0.108}
  - {expiry: 5, length: 2, vol: 0.139}
  - {expiry: 5, length: 5, vol: 0.111}
  - {expiry: 5, length: 10, vol: 0.104}
  - {expiry: 7, length: 2, vol: 0.129}
  - {expiry: 7, length: 5, vol: 0.104}
  - {expiry: 7, length: 10, vol: 0.096}
  - {expiry: 10, length: 2, vol: 0.115}
  - {expiry: 10, length: 5, vol: 0.094}
  - {expiry: 10, length: 10, vol: 0.084}
positions:
- {id: european, type: swaption, underlying: R, side: payer, expiry: 2, end: 20, quantity: 1000,
   desk: european}
- {id: bermudan, type: swaption, underlying: R, side: payer, expiry: 2, end: 20, quantity: 1000,
   desk: bermudan, exercises: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]}
