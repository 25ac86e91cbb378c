# The paper's kernels on small SDPLIB problems, all from infeasible starts:
#   python -m framework --config-dir benchmarks experiment=sdplib_kernels
# The problems were chosen by their time to solve, and not by which kernel wins.
max_steps: 500 # the limit is in steps, so that no count depends on the machine
sweep:
  - &all
    problem:
      name: file
      path:
        - ${oc.env:KERNELPATH_DATA}/sdplib/arch0.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/control1.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/control3.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/gpp100.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/gpp124-1.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/hinf4.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/mcp100.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/mcp124-1.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/qap5.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/theta1.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/truss1.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/truss3.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/truss5.dat-s
        - ${oc.env:KERNELPATH_DATA}/sdplib/truss7.dat-s
    kernel: [log, exp_product, self_regular, tan, cot, log_tan2, {name: trig, p: [1, 2, 4]}]
    algorithm: predictor_corrector
  - <<: *all
    algorithm: generic
    step: [line_search, boundary]
    theta: 0.9
