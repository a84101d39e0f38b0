"""Five published studies, made again through the public interface alone."""
