"""The state behind the window, and the threads that compute it. No widgets."""
