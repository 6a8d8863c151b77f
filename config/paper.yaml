# The paper's flight experiment: plan for volume on a coarse lattice.
# All within 3 m counts as found. In a 13 x 9 m room this gives 3 x 2 positions, two heights and six headings: 72 subgoals.
planner:
  name: casmo
  prior: uniform
  spacing_m: 3.3
  heights_m: [0.9, 1.2]
  headings: 6
detector:
  sensor_model: plain
