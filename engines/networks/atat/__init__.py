"""AT-AT, the autoencoder-targeted adversarial transformer, which takes muscle activity out of single EEG channels."""

from engines.networks.atat.continuous import denoise
from engines.networks.atat.model import Denoiser, load_model, save_model
from engines.networks.atat.training import Schedule, train

__all__ = ["Denoiser", "Schedule", "denoise", "load_model", "save_model", "train"]
