"""Looking into recordings at a desk."""
