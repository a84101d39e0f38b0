/* The five states of `treatment` at order 1, by Dormand & Prince (1980), with dense output. */
#include <math.h>
#define EACH for (int i = 0; i < 5; i++)
static inline void f(const double *y, double *d) {
  double x = .03*y[0]*y[1];
  d[0] = .55 - x - .0496*y[0]; d[1] = x + .25*y[3] - .5196*y[1];
  d[2] = .15*y[1] + .01*y[3] - .1105*y[2]; d[3] = .35*y[1] - .3463*y[3]; d[4] = .03*y[0] - .0196*y[4];
}
void solve(double tol, double *out) {
  double y[5] = {35, 24, 15, 8, 0}, z[5], a[5], b[5], c[5], d[5], e[5], g[5], k[5], t = 0, h = .1;
  int n = 0;
  f(y, a);
  while (n <= 100) {
    EACH z[i] = y[i] + h*a[i]/5; f(z, b);
    EACH z[i] = y[i] + h*(3./40*a[i] + 9./40*b[i]); f(z, c);
    EACH z[i] = y[i] + h*(44./45*a[i] - 56./15*b[i] + 32./9*c[i]); f(z, d);
    EACH z[i] = y[i] + h*(19372./6561*a[i] - 25360./2187*b[i] + 64448./6561*c[i] - 212./729*d[i]); f(z, e);
    EACH z[i] = y[i] + h*(9017./3168*a[i] - 355./33*b[i] + 46732./5247*c[i] + 49./176*d[i] - 5103./18656*e[i]); f(z, g);
    EACH z[i] = y[i] + h*(35./384*a[i] + 500./1113*c[i] + 125./192*d[i] - 2187./6784*e[i] + 11./84*g[i]); f(z, k);
    double error = 1e-9;
    EACH error = fmax(error, fabs(h*(71./57600*a[i] - 71./16695*c[i] + 71./1920*d[i] - 17253./339200*e[i]
                                     + 22./525*g[i] - k[i]/40))/(tol*(1 + fabs(z[i]))));
    if (error <= 1) {
      for (; n <= 100 && 5*n <= t + h; n++) EACH {
        double s = (5*n - t)/h, r = z[i] - y[i], p = h*a[i] - r, q = r - h*k[i] - p;
        double w = h*(-12715105075./11282082432*a[i] + 87487479700./32700410799*c[i] - 10690763975./1880347072*d[i]
          + 701980252875./199316789632*e[i] - 1453857185./822651844*g[i] + 69997945./29380423*k[i]);
        out[5*n + i] = y[i] + s*(r + (1 - s)*(p + s*(q + (1 - s)*w)));
      }
      t += h; EACH { y[i] = z[i]; a[i] = k[i]; }
    }
    h *= fmin(5, fmax(.2, .9*powf(error, -.2f)));
  }
}
