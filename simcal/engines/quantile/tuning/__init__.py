"""Fitting the uncertain parameters, and what is then known of them."""
