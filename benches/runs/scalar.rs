//! The textbook filters as plain loops over one trace, with none of the modules' safeguards: what lanes are up against.

pub type Filter = fn(&[f32], usize, &mut [f32]);

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The weights run from the longest lag to the shortest.
fn wiener_weights(trace: &[f32], length: usize) -> Vec<f32> {
    let lags: Vec<f32> = (0..=length).map(|lag| dot(trace, &trace[lag..])).collect();
    let (mut weights, mut power) = (Vec::new(), 1.001 * lags[0]);
    for order in 1..=length {
        let reflection = (lags[order] - dot(&weights, &lags[1..order])) / power;
        let corrected =
            weights.iter().zip(weights.iter().rev()).map(|(own, mirrored)| own - reflection * mirrored);
        weights = [reflection].into_iter().chain(corrected).collect();
        power *= 1.0 - reflection * reflection;
    }
    weights
}

pub fn wiener(trace: &[f32], length: usize, errors: &mut [f32]) {
    let weights = wiener_weights(trace, length);
    for (error, window) in errors.iter_mut().zip(trace.windows(length + 1)) {
        *error = window[length] - dot(&weights, window);
    }
}

pub fn lms(trace: &[f32], length: usize, errors: &mut [f32]) {
    let mut weights = wiener_weights(trace, length);
    for (error, window) in errors.iter_mut().zip(trace.windows(length + 1)) {
        *error = window[length] - dot(&weights, window);
        let step = 0.1 * *error / (dot(window, window) + 1e-10);
        weights.iter_mut().zip(window).for_each(|(weight, sample)| *weight += step * sample);
    }
}

pub fn lattice(trace: &[f32], length: usize, errors: &mut [f32]) {
    let mut stages = vec![[0.0, 1e-10, 0.0]; length];
    for (error, &sample) in errors.iter_mut().zip(trace) {
        let (mut forward, mut backward) = (sample, sample);
        for [product, energy, delayed] in &mut stages {
            let earlier = std::mem::replace(delayed, backward);
            *product = 0.99 * *product + 2.0 * forward * earlier;
            *energy = 0.99 * *energy + forward * forward + earlier * earlier;
            let reflection = *product / *energy;
            (forward, backward) = (forward - reflection * earlier, earlier - reflection * forward);
        }
        *error = forward;
    }
}

pub fn rls(trace: &[f32], length: usize, errors: &mut [f32]) {
    let mut inverse: Vec<f32> = (0..length * length).map(|at| f32::from(at % (length + 1) == 0)).collect();
    let (mut weights, mut pulls) = (vec![0.0; length], vec![0.0; length]);
    for (error, window) in errors.iter_mut().zip(trace.windows(length + 1)) {
        pulls.iter_mut().zip(inverse.chunks(length)).for_each(|(pull, row)| *pull = dot(row, window));
        let share = (0.999 + dot(&pulls, window)).recip();
        *error = window[length] - dot(&weights, window);
        for ((weight, row), pull) in weights.iter_mut().zip(inverse.chunks_mut(length)).zip(&pulls) {
            *weight += share * pull * *error;
            row.iter_mut()
                .zip(&pulls)
                .for_each(|(entry, other)| *entry = (*entry - pull * other * share) * 1.001);
        }
    }
}
