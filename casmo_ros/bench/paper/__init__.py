"""The paper's two experiments and its baselines. `casmo bench ex1` and `casmo bench ex2` are the way in."""
