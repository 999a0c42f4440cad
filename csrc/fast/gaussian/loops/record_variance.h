/* The mean over all pairs of half the squared difference. The sums over the earlier times of
 * 1 - exp(-z) (`renewed`) and z - 1 + exp(-z) (`ramped`) obey recursions of positive parts. */
ROUTINE int record_variance(const struct noise_modes *modes, const double *times, size_t count,
                            double *variance, const struct noise_watch *watch)
{
    double work = 0;

    *variance = 0;
    for (size_t k = 0; k < modes->count; k += LANES) {
        vec lambda = splat(1), weight = splat(0);
        vec renewed = splat(0), ramped = splat(0), total = splat(0);
        struct relaxation mode = relax(splat(0));
        double known_step = 0;

        for (size_t lane = 0; lane < LANES && k + lane < modes->count; lane++) {
            lambda[lane] = modes->lambda[k + lane];
            weight[lane] = modes->variance[k + lane];
        }
        for (size_t i = 1; i < count; i++) {
            double step = times[i] - times[i - 1];
            vec earlier = splat((double)i);

            if (i % BLOCK == 0 && noise_should_stop(watch, &work, BLOCK))
                return NOISE_INTERRUPTED;
            if (fabs(step - known_step) > NOISE_EVEN_TOLERANCE * known_step)
                mode = relax(lambda * (known_step = step));
            ramped += mul_add(-mode.decay, renewed, earlier * mode.ramp);
            renewed = mul_add(renewed, 1.0 + mode.decay, -mode.decay * earlier);
            total += modes->integrated ? ramped : renewed;
        }
        if (modes->integrated)
            total /= lambda * lambda;
        *variance += 2 * sum(total / (double)count / (double)count * weight);
    }
    return NOISE_OK;
}
