;;; Merge-sorts a long list with deep recursion, so that continuations fill the heap.
;;; Usage: weir-scheme sort.scm [LENGTH]

(define n (if (pair? (cdr (command-line))) (string->number (cadr (command-line))) 500000))

(define (merge a b)
  (cond ((null? a) b)
        ((null? b) a)
        ((< (car b) (car a)) (cons (car b) (merge a (cdr b))))
        (else (cons (car a) (merge (cdr a) b)))))

(define (sort items count)
  (if (= count 1)
      (list (car items))
      (let ((half (quotient count 2)))
        (merge (sort items half) (sort (list-tail items half) (- count half))))))

(define (count-from i) (if (= i n) '() (cons i (count-from (+ i 1)))))

(define (shuffle items)
  (do ((v (list->vector items))
       (i (- n 1) (- i 1))
       (seed 48271 (modulo (* seed 48271) 2147483647)))
      ((= i 0) (vector->list v))
    (let* ((j (modulo seed (+ i 1))) (item (vector-ref v j)))
      (vector-set! v j (vector-ref v i))
      (vector-set! v i item))))

(unless (equal? (sort (shuffle (count-from 0)) n) (count-from 0)) (error "the list is not sorted"))
(display "ok\n")
