"""The status page. It reads what the service has written and never touches a receiver."""
