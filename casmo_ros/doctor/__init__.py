"""What `casmo doctor` checks. It only reads: it arms nothing and sets nothing."""
