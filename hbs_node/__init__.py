"""The follower: a home base station with its user, or several in one process."""
