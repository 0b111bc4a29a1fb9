"""The papers' applications, each as one call that builds an ordinary `Problem`."""
