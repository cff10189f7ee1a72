"""The open project, the selection, and the threads that compute. No widgets."""
