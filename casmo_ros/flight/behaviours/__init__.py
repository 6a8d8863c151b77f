"""What the drone may be doing in the air. Each proposes a trajectory, and the safety monitor sets the speed."""
