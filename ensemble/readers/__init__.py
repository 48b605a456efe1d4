"""Reading users' networks, from files or from objects in memory."""
