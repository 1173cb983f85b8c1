"""Windows (..., time) to features (..., features), and the steps before and after that."""
