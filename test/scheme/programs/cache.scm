;;; A cache of records that evicts the oldest, with a weak table of notes about them. It churns
;;; strings, symbols, ephemerons and large vectors.
;;; Usage: weir-scheme cache.scm [CAPACITY]

(define capacity (if (pair? (cdr (command-line))) (string->number (cadr (command-line))) 100000))
(define total (* 8 capacity))

(define cache (make-hash-table))
(define notes (make-weak-key-hash-table))

(define (key-of i) (string-append "key-" (number->string i)))

(define (check-and-evict! i)
  (let* ((record (hash-table-ref cache (key-of i)))
         (note (hash-table-ref notes record)))
    (unless (and (= (vector-ref record 0) i)
                 (eq? (vector-ref record 1) (string->symbol (key-of i)))
                 (eq? (car note) record))
      (error "a record is damaged:" i))
    (hash-table-delete! cache (key-of i))))

(do ((i 0 (+ i 1))) ((= i total))
  (let ((record (vector i (string->symbol (key-of i)))))
    (hash-table-set! cache (key-of i) record)
    (hash-table-set! notes record (list record)))
  (when (>= i capacity) (check-and-evict! (- i capacity))))

(collect-garbage)
;; A stale word on the C stack may keep a few evicted records alive.
(unless (and (= (hash-table-count cache) capacity)
             (<= capacity (hash-table-count notes) (+ capacity 20)))
  (error "wrong counts:" (hash-table-count cache) (hash-table-count notes)))
(display "ok\n")
