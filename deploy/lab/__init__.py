"""Several hosts: their inventory, and installing, checking and launching over SSH."""
