# asid bench: power grids and control problems at Ipopt's answers (the field extra).
distances: [1e-4]                       # a random point this far from x*, for comparison
solver_tolerances: [1e-8, 1e-6, 1e-4]   # Ipopt's answer at each. The first is its default
rounded_digits: [4]                     # its default answer, as a paper or a log prints it
noise: {levels: [0]}
repeats: 1
methods:                                # "multiplier > slack" is scored too, at Ipopt's answers
  auto: {}
  # Each sweep holds the paper's values. Many rows need a smaller beta, and high prices a larger nu
  lp-lpec: {beta: [0.7071, 1e-4, 1e-7], sigma: [0.5, 0.7, 0.9]}
  qp: {theta: [0.5, 5, 50, 500, 5000], nu: [100, 1e7], tol: [0, 1e-5]}
  tolerance: {tol: [1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2]}
  examine: {}
seed: 0
problems:
  # Every grid of PGLib-OPF with up to 300 buses, at its typical load and heavily loaded (__api)
  - ../experiments/field/grids.py:case3_lmbd
  - ../experiments/field/grids.py:case3_lmbd__api
  - ../experiments/field/grids.py:case5_pjm
  - ../experiments/field/grids.py:case5_pjm__api
  - ../experiments/field/grids.py:case14_ieee
  - ../experiments/field/grids.py:case14_ieee__api
  - ../experiments/field/grids.py:case24_ieee_rts
  - ../experiments/field/grids.py:case24_ieee_rts__api
  - ../experiments/field/grids.py:case30_as
  - ../experiments/field/grids.py:case30_as__api
  - ../experiments/field/grids.py:case30_ieee
  - ../experiments/field/grids.py:case30_ieee__api
  - ../experiments/field/grids.py:case39_epri
  - ../experiments/field/grids.py:case39_epri__api
  - ../experiments/field/grids.py:case57_ieee
  - ../experiments/field/grids.py:case57_ieee__api
  - ../experiments/field/grids.py:case60_c
  - ../experiments/field/grids.py:case60_c__api
  - ../experiments/field/grids.py:case73_ieee_rts
  - ../experiments/field/grids.py:case73_ieee_rts__api
  - ../experiments/field/grids.py:case89_pegase
  - ../experiments/field/grids.py:case89_pegase__api
  - ../experiments/field/grids.py:case118_ieee
  - ../experiments/field/grids.py:case118_ieee__api
  - ../experiments/field/grids.py:case162_ieee_dtc
  - ../experiments/field/grids.py:case162_ieee_dtc__api
  - ../experiments/field/grids.py:case179_goc
  - ../experiments/field/grids.py:case179_goc__api
  - ../experiments/field/grids.py:case197_snem
  - ../experiments/field/grids.py:case197_snem__api
  - ../experiments/field/grids.py:case200_activ
  - ../experiments/field/grids.py:case200_activ__api
  - ../experiments/field/grids.py:case240_pserc
  - ../experiments/field/grids.py:case240_pserc__api
  - ../experiments/field/grids.py:case300_ieee
  - ../experiments/field/grids.py:case300_ieee__api
  # One with over 3,000 variables
  - ../experiments/field/grids.py:case1354_pegase
  # Optimal control, on 30 and on 120 intervals
  - ../experiments/field/control.py:bryson_denham
  - ../experiments/field/control.py:bryson_denham_fine
  - ../experiments/field/control.py:lander
  - ../experiments/field/control.py:lander_fine
  - ../experiments/field/control.py:train
  - ../experiments/field/control.py:train_fine
  - ../experiments/field/control.py:house
  - ../experiments/field/control.py:house_fine
  - ../experiments/field/control.py:tanks
  - ../experiments/field/control.py:tanks_fine
  - ../experiments/field/control.py:robot
  - ../experiments/field/control.py:robot_fine
