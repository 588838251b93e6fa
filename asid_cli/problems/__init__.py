"""x -> values and derivatives: formulas, callables, CUTEst, the network, and noise."""
