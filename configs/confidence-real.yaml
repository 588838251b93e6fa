# asid confidence: models with noise of their own. Each has an exact twin, which gives the truth.
budgets: [100, 300, 1000]
confidences: [0.9, 0.99]
seed: 0
suites:
  queues:                 # values alone
    problems: ../experiments/noisy/queues.py:exact
    simulation: ../experiments/noisy/queues.py:model
    relative: true
    distance: 0.05
    repeats: 30
  classifier:             # mini-batches, with gradients
    problems: ../experiments/noisy/classifier.py:exact
    simulation: ../experiments/noisy/classifier.py:model
    relative: true
    distance: 0.05
    repeats: 30
