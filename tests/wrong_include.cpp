// Must fail to compile in the layer kernels/distributed/, at its second include.
#include "kernels/distributed/halo.hpp"
#include "kernels/operator/operator.hpp"
