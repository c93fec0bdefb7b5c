"""A response on its latent scale, and its distribution as a curve of quantiles. Both engines use them."""
