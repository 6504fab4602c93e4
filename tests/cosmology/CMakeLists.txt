ppsky_add_tests(cosmology)
