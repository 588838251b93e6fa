"""Linear programs: HiGHS solves, and the face of optimal solutions gives the verdicts."""
