# asid bench: power networks of 1,900 to 2,900 buses, on which auto was not developed.
distances: []
solver_tolerances: [1e-8]
noise: {levels: [0]}
timeout: 300
methods:   # lp-lpec is left out, as its LP is slow at this size
  auto: {}
  qp: {theta: [5, 50, 500, 5000], nu: 1e7}
  tolerance: {tol: [1e-6, 1e-5, 1e-4]}
seed: 0
problems:
  # The networks of PGLib-OPF with 1,000 to 3,000 buses that development left untouched, at their
  # typical load and heavily loaded (__api)
  - grids.py:case2737sop_k
  - grids.py:case2737sop_k__api
  - grids.py:case2742_goc
  - grids.py:case2742_goc__api
  - grids.py:case2746wop_k
  - grids.py:case2746wop_k__api
  - grids.py:case2746wp_k
  - grids.py:case2746wp_k__api
  - grids.py:case1951_rte
  - grids.py:case1951_rte__api
  - grids.py:case2848_rte
  - grids.py:case2848_rte__api
  - grids.py:case2868_rte
  - grids.py:case2868_rte__api
