"""PX4, over MAVLink. NED and FRD axes exist only here."""
