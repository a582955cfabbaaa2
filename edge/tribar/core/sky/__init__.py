"""The model of every range, computed once an epoch and shared by the receivers."""
