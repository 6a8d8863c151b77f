"""What is round the drone now: space seen free, surfaces, people and their motion. It is fed with points."""
