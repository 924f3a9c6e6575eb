"""What each picture shows, in terms that no drawing library owns."""
