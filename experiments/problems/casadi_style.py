"""Hock and Schittkowski's problem 71, as a CasADi NLP with its bounds and names."""

import casadi as ca

x = ca.SX.sym("x", 4)

problem = {
    "x": x,
    "f": x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x)),
    "names": ["product", "sphere"],
    "lbg": [25, 40],
    "ubg": [ca.inf, 40],
    "lbx": 1,
    "ubx": 5,
    "x0": [1, 5, 5, 1],
}
