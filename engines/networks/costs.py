"""What training takes. It is apart from the networks, so that an estimate loads no torch."""

# CPU seconds of one step of the denoiser's estimator, autoencoder and transformer, by design.
STEP_SECONDS = {"recommended": (0.019, 0.032, 0.052), "paper": (0.055, 0.06, 2.1)}
