"""The learnt curve as a model: its shape, its library and its density, and the specimens that stand apart."""
