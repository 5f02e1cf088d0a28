"""How layers look when they arrive in a project. Hand a style to `run.outputs.present`."""
