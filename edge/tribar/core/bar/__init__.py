"""The receivers together: geometry check, vote and fusion."""
