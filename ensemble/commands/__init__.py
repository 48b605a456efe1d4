"""What a user does with a sweep or a store: run, plan, submit, status, cancel and merge."""
