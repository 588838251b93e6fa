# asid bench: the spec field again, on further power networks.
distances: [1e-4]
solver_tolerances: [1e-8, 1e-6, 1e-4]
rounded_digits: [4]
noise: {levels: [0]}
repeats: 1
methods:
  auto: {}
  lp-lpec: {beta: [0.7071, 1e-4, 1e-7], sigma: [0.5, 0.7, 0.9]}
  qp: {theta: [0.5, 5, 50, 500, 5000], nu: [100, 1e7], tol: [0, 1e-5]}
  tolerance: {tol: [1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2]}
seed: 0
problems:
  # Every network of PGLib-OPF with 500 to 800 buses, in its three forms
  - grids.py:case500_goc
  - grids.py:case500_goc__api
  - grids.py:case500_goc__sad
  - grids.py:case588_sdet
  - grids.py:case588_sdet__api
  - grids.py:case588_sdet__sad
  - grids.py:case793_goc
  - grids.py:case793_goc__api
  - grids.py:case793_goc__sad
  # The smaller ones with tight limits on their angles (__sad)
  - grids.py:case3_lmbd__sad
  - grids.py:case5_pjm__sad
  - grids.py:case14_ieee__sad
  - grids.py:case24_ieee_rts__sad
  - grids.py:case30_as__sad
  - grids.py:case30_ieee__sad
  - grids.py:case39_epri__sad
  - grids.py:case57_ieee__sad
  - grids.py:case60_c__sad
  - grids.py:case73_ieee_rts__sad
  - grids.py:case89_pegase__sad
  - grids.py:case118_ieee__sad
  - grids.py:case162_ieee_dtc__sad
  - grids.py:case179_goc__sad
  - grids.py:case197_snem__sad
  - grids.py:case200_activ__sad
  - grids.py:case240_pserc__sad
  - grids.py:case300_ieee__sad
