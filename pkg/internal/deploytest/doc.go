// Package deploytest tests what is shipped beside the code: the files under
// deploy/, the Dockerfile and the release archives. It also measures the
// footprint of the built binary. Most of it needs the integration tag.
package deploytest
