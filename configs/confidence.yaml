# asid confidence: how often examine is wrong under noise, and how much it decides.
budgets: [100, 200, 400]
confidences: [0.9, 0.99]
seed: 0
suites:                   # by default: Gaussian noise of 0.05, with gradients, starts 0.03 away
  smooth: {smooth: {count: 140}}
  values:
    smooth: {count: 120, variables: [2, 3, 4]}
    gradients: false
    level: 0.01
  quiet:                  # so little noise that a quadratic's lack of fit is the main error
    smooth: {count: 60, variables: [2, 3, 4], weak: 1}
    gradients: false
    level: 1e-4
    distance: 0.3
  far: {smooth: {count: 84}, distance: 0.3}
  large: {smooth: {count: 16, variables: 30}}
  weak: {smooth: {count: 84, weak: 1}}
  skewed: {smooth: {count: 84, weak: 1}, noise: skewed}
  correlated: {smooth: {count: 70, weak: 1}, noise: correlated}
  fixed: {smooth: {count: 70, weak: 1}, noise: fixed}
  planted:
    relative: true        # so the noise differs by function
    problems:
      - name: regular
        planted: {count: 130, variables: 6, equalities: 1, inequalities: 10, active: 3}
      - name: degenerate
        planted: {count: 130, variables: 6, inequalities: 10, active: 4, weak: 0.3, dependent: 0.3}
  parabolas:
    level: 0.1
    repeats: 60
    problems: [paper-figure1, paper-figure2]
  # Those of the spec cutest with at most 6 variables, but for the slow HS85, HS89 and TFI1.
  cutest:
    relative: true
    level: 0.01
    repeats: 3
    problems: [
      cutest:BIGGSC4, cutest:CANTILVR, cutest:CHACONN1, cutest:CHACONN2, cutest:CRESC4,
      cutest:CSFI1, cutest:CSFI2, cutest:DEMYMALO, cutest:EXPFITA, cutest:HS10, cutest:HS11,
      cutest:HS24, cutest:HS29, cutest:HS43, cutest:HS44, cutest:HS44NEW, cutest:HS64,
      cutest:HS65, cutest:HS66, cutest:HS71, cutest:HS84, cutest:HS86, cutest:HS96, cutest:HS97,
      cutest:HS98, cutest:JANNSON4, cutest:KIWCRESC, cutest:LSQFIT, cutest:MADSSCHJ,
      cutest:MATRIX2, cutest:MIFFLIN1, cutest:MIFFLIN2, cutest:PENTAGON, cutest:POLAK1,
      cutest:POLAK4, cutest:POLAK5, cutest:POLAK6, cutest:ROSEPETAL, cutest:SIMPLLPA,
      cutest:SIMPLLPB, cutest:SNAKE, cutest:SPIRAL, cutest:SYNTHES1, cutest:TFI2, cutest:TFI3,
      cutest:TWOBARS]
