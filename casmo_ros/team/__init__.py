"""What one drone knows of its team, and the space that is its own. docs/teams.md explains the rules."""
