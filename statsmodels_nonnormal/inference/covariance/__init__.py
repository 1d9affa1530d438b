"""From ``cov_type`` to a covariance: information, HC, cluster and HAC."""
