"""Turner et al., PRB 98, 155134, computed again through the public interface."""
