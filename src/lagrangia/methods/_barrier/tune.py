class T:
    pivot=1e-16; full=0; rho=1e-12; delta=1e-12; free=1e-6; eta=0.05; floor=0.01; nref=8; same=0; gond=1.0; frac=0.9; far=1e3; trace=0; gam=0.01; free0=1e-4; qps=1; fm=1.0; gt=0.0; soc=0.1; pw=3; shift=0.5; gs=0.3; polish=1; rel=0
    mufloor=1e-3; calm=0.1; down=0.1; up=100; fail=10; lostup=10; lo=1e-16; hi=1e-5; mid=0; midf=.5; ts=1; zs=1
    qps=0; far=1e6
